"""Tools for building and checking Daykey. They are no part of the wheel."""
