"""The cascade whose words change while it runs: by a reload, or among sets."""
