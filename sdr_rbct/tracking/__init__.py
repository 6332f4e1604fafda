"""The trackers. Nothing here touches a socket, a file or a clock."""
