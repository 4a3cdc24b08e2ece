"""The `bertrand` command. Heavy libraries are imported inside `run`, so that help is quick."""
