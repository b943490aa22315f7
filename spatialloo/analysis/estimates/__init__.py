"""What a posterior says, as labelled tables. Of `analysis`, these may import `records` and `labelling`."""
