"""What a process needs in order to run: settings, logs, its Redis, the embedded Valkey, and supervision."""
