"""GOOSE: codec, publisher and subscriber."""
