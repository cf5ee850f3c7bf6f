"""Whether a BMS measures as well as the standard asks."""
