"""Settings, from DUESOLVE_* environment variables."""

import os
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import quote

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from api_schemas import Limits
from api_schemas.errors import InvalidInput, make_error
from api_schemas.limits import DEFAULT_LIMITS

PATH_PREFIX_PATTERN = r"(?:/[A-Za-z0-9_~-][A-Za-z0-9_.~-]*)+"

Origin = Annotated[str, Field(pattern=r"^https?://[^/*]+$")]


def _default_home() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "duesolve"


class Settings(BaseSettings):
    """Each is described in docs/operations.md."""

    model_config = SettingsConfigDict(env_prefix="DUESOLVE_", env_ignore_empty=True)

    home: Path = Field(default_factory=_default_home)
    redis_url: str | None = Field(default=None, repr=False)
    database_url: str | None = Field(default=None, repr=False)
    max_jobs: int = Field(default=DEFAULT_LIMITS.jobs, ge=1)
    max_request_bytes: int = Field(default=DEFAULT_LIMITS.request_bytes, ge=1)
    max_time_limit: float = Field(default=DEFAULT_LIMITS.time_limit, gt=0, allow_inf_nan=False)
    max_backlog: int = Field(default=100_000, ge=1)
    lease_seconds: float = Field(default=30, ge=1, le=86_400)
    celery_backend_url: str | None = Field(default=None, repr=False, pattern="^(redis|sentinel)s?://")
    path_prefix: str = Field(default="", pattern=f"^(?:{PATH_PREFIX_PATTERN})?$")
    cors_origins: Annotated[list[Origin], NoDecode] = Field(default_factory=list)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        return home.expanduser().absolute()

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: str) -> str:
        return level.lower()

    @field_validator("path_prefix", mode="before")
    @classmethod
    def _without_closing_slash(cls, prefix: str) -> str:
        return prefix.rstrip("/")

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _split(cls, origins: str | list[str]) -> list[str]:
        if isinstance(origins, list):
            return origins
        return [origin.rstrip("/").lower() for origin in origins.replace(",", " ").split()]

    @property
    def limits(self) -> Limits:
        """The limits on a request."""
        return Limits(jobs=self.max_jobs, request_bytes=self.max_request_bytes, time_limit=self.max_time_limit)

    def private_home(self) -> Path:
        """The home folder, made if it is missing."""
        self.home.mkdir(mode=0o700, parents=True, exist_ok=True)
        return self.home

    def database(self, create: bool = True) -> str:
        """The configured database's URL, or else the embedded one's, whose file is made private from the start."""
        if self.database_url:
            return self.database_url
        path = self.home / "duesolve.db"
        # Closing any descriptor of a file drops SQLite's locks on it, so it is opened only to create it.
        if create and not path.exists():
            self.private_home()
            path.touch(mode=0o600)
        return f"sqlite:///{quote(str(path))}"


def load_settings() -> Settings:
    """Read the environment. Raises `InvalidInput`, naming each variable that is wrong."""
    try:
        return Settings()
    except ValidationError as exc:
        errors = []
        for details in exc.errors():
            variable = f"DUESOLVE_{details['loc'][0]}".upper()
            errors.append(make_error("invalid_value", variable, details["msg"]))
        raise InvalidInput(errors) from None
