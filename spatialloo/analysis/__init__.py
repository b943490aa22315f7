"""The records, and labelled work on them: checking, fitting, estimates, groups, validation and ranking.

Labels end here: the engine below gets arrays. It may import `weights`, `inputs` and the engine.
"""
