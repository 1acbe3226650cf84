"""The path planners."""
