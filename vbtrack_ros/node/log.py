"""A node's log, in which the names that messages bring stay text."""

from rclpy.node import Node

from vbtrack_ros.errors import printable


class Log:
    """Writes single lines."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()

    def info(self, line: str) -> None:
        """Log something that went as it should."""
        self._logger.info(printable(line))

    def warning(self, line: str) -> None:
        """Log something that the user should look at."""
        self._logger.warning(printable(line))

    def error(self, line: str) -> None:
        """Log a failure."""
        self._logger.error(printable(line))
