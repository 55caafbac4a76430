"""What a discovery or a prediction found, as plain data, and its JSON format."""
