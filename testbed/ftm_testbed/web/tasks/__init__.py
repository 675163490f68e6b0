"""What each kind of job does. It runs in the workspace, with names that the server has checked."""
