"""Which model suits my cell?"""
