"""Day keys: anonymous Boneh-Boyen-Goh encryption over the day tree. Unproven and unaudited."""
