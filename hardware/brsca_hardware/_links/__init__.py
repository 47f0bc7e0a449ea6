"""One module for each kind of robot or camera."""
