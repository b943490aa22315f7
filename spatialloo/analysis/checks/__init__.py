"""What a posterior shows to be wrong with its model. These take a fit's record, and warn or give a hint.

Of `analysis`, they may import `records`.
"""
