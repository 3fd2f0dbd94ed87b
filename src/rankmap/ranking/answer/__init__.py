"""What users take away: the best action, how sure that is, and what may be lost."""
