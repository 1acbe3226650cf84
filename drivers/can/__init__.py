"""CAN: frames as bytes, their layouts from DBC files, and the port to any adapter."""
