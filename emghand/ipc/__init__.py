"""The control socket: both of its ends, where it lies, and starting or stopping the daemon behind it."""
