"""What is in this impedance spectrum?"""
