"""GNSS signals, products, the observation model and screening.

A record is what a receiver measured of one transmitter at one epoch. A pass is a stretch of one
transmitter's records with one phase ambiguity. On its way to an orbit, a record is held by these
types, each of which adds one thing to the one before:

| Type | Where | Adds |
|---|---|---|
| `Observations` | formats/contents.py | One file's records as read, with every signal |
| `Tracks` | gnss/tracks.py | One receiver's files joined; two codes and two phases chosen |
| `Measurements` | gnss/measurements.py | The model, prefit residuals, passes and rejections |
| `Arc` | arcs/arc.py | The approximate orbit and attitude to which those refer |
| `ReceiverRows` | adjustment/receiver_rows.py | The partials by the unknowns, and the weights |

`Transmitters` and `Modelled` have a row for each row of the tracks. The real-time filter takes one
epoch's `Tracks` straight to its `ReceiverPrefits`, and keeps no arc.
"""
