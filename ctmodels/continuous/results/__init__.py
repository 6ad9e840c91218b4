"""What solving a household or an economy returns."""
