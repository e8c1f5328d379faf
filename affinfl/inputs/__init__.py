"""What files mean. All units end here.

Every table is read in two steps. `recognition` works out a `FileMapping`, and all the guessing ends there. A `Table`
then applies that mapping to the file's cells, and parses each row strictly. One policy holds for every kind of file:

- A harmless column, a neutral cell or a restated convention is read in silence.
- A known term that cannot be honoured, or a status not known to be live, refuses its row (`Table.refuse`).
- A column that is not known is named in each trade that fills it, or in a warning (`mapping.UNKNOWN`).
- Two possible readings stop the run, with both and how to choose (`Draft.doubt`). All doubts come in one run.
"""
