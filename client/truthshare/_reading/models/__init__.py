"""Read the two inputs of a job of models: the analyst's features, and the sources' models.

A model is a table for `weights`, or a fitted classifier for `estimator`. Either gives an
`UnmatchedModel`, which is then matched with the job by name. No message here quotes a value or an
id.
"""

from truthshare._reading.models.features import read_features
from truthshare._reading.models.readers import read_model, read_models
from truthshare._reading.typed_ids import queries_as_given, typed_ids_of_models

__all__ = ["queries_as_given", "read_features", "read_model", "read_models", "typed_ids_of_models"]
