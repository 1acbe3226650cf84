"""The camera beside the table, which finds the robots and the pieces by their ArUco tags."""

from services.table_camera.service import TableCamera

__all__ = ["TableCamera"]
