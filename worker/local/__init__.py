"""Running the service on one machine: the embedded Valkey, and the supervision of processes."""
