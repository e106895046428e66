"""Link spots into tracks: by the likelihood, or within a given search range."""
