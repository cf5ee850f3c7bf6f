"""What each lab command shows: a result in, `Findings` out."""
