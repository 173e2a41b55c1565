"""The tables that the hardware jobs write."""

import pyarrow as pa

from data_lake.columns import THROW, per_axis

HARDWARE_SCHEMAS: dict[str, pa.Schema] = {
    "hardware_rollouts": pa.schema(
        [*THROW, *per_axis("residual", "m", "largest error of the cup's model over one tick")]
    ),
}
