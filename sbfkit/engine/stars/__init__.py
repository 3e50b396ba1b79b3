"""The stars that could have been born, and how they look from here."""
