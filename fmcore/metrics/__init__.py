"""How far an image or a far field lies from the truth."""
