import os

# Tests never open a window on the desktop of whoever runs them.
os.environ["SDL_VIDEODRIVER"] = "dummy"
