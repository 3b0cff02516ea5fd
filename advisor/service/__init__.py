"""Everything that waits: MQTT, HTTP, metrics and the journal."""
