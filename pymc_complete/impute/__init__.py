"""Tables with gaps: `complete`, the scikit-learn imputer, and the estimate of their error."""
