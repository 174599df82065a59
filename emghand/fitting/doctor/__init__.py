"""The checks of `emghand doctor`."""
