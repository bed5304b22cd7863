"""Moving old requests out into archives, and back."""
