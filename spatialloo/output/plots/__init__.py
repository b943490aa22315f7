"""Pictures and pages. They draw tables, and know nothing of records.

They may import `inputs` and what lies below it. Import them on first use, since matplotlib is slow to load.
"""
