"""From UFL to scalar graphs and their programs, with no mesh in sight."""
