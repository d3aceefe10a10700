"""What a model is. Nothing here solves, draws or reads files."""
