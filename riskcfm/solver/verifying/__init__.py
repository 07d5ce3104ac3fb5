"""Step 5: nothing that an engine says is taken on trust."""
