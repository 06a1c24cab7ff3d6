"""What each household would give for each dwelling."""
