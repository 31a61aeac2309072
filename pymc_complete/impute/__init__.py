"""Tables with gaps: `complete`, the scikit-learn imputer, their models, and the estimate of their error."""
