"""TOML to frozen dataclasses: units, defaults, limits."""
