"""From raw blocks to slices and peaks: `live` while a run goes on, `final` when it has ended."""
