"""The attributes in which a converted model keeps what the standard, or SCRAM's reading of it, has no place for.

Each is an ordinary `<attribute>`, which other programs pass over. Converted models are stored, so none may change.
"""

PREFIX = "bddfta-"

NAME = "bddfta-name"  # on any definition: its original name, where the standard forbids that
MISSION_TIME = "bddfta-mission-time"  # on the model: hours
TOPS = "bddfta-tops"  # on the model: its default gates, separated by blanks
FREQUENCY_EVENT = "bddfta-frequency-event"  # on an initiating event: the basic event or gate that starts it
FREQUENCY_PARAMETER = "bddfta-frequency-parameter"  # on an initiating event: the parameter that holds its frequency
FREQUENCY_END_STATE = "bddfta-frequency-end-state"  # on an initiating event: the end state that it continues
INITIATOR = "bddfta-initiator"  # on a basic event: "true" if its value is the frequency of an exclusive initiator
VALUE = "bddfta-value"  # on a basic event: the parameter that holds its real value, which may exceed 1
IGNORE = "bddfta-ignore"  # on a house event: "true" if it is ignored
CORRELATION = "bddfta-correlation"  # on a basic event or parameter: the correlation class of its deviates
# On the model, numbered from 1 (bddfta-end-state-1): JSON with "name", "label", "attributes", "parts" (the names of
# other end states) and "sequences" (pairs of an initiating event and a sequence). Names are the original ones.
END_STATE = "bddfta-end-state-"
