"""What the commands do: run, sweep, cluster, reproduce, the starter case and the JSON Schema."""
