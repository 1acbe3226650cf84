"""The web monitor: a page that shows a live bus or a recording, and the server behind it."""

TOKEN_VARIABLE = "DRAGONBUS_MONITOR_TOKEN"
