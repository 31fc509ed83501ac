"""The event schema, and the log's writer and reader."""
