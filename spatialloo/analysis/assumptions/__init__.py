"""What a `Design` shows to be wrong with its model before any fit. These only warn.

Of `analysis`, they may import `records`.
"""
