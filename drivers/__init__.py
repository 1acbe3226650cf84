"""Device protocols (bytes in, values out) and the ports that carry them.

Import the module that you need, so that a process loads only its own device's libraries. Only
`stream_port` and `errors` are public: they are what a team's own serial device needs.
"""
