"""From the coordinates of the strategies to the variables of the user."""
