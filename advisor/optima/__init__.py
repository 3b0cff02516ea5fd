"""What the tables say beyond one advice: every optimum, and whether the tables are right."""
