"""What peak power does this test show?"""
