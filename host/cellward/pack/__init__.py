"""The pack's description, pack.toml."""
