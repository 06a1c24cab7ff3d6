"""Roads, transit lines, trips and skims."""
