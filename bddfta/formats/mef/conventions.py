"""The attributes in which a converted model keeps what the standard, or SCRAM's reading of it, has no place for.

Each is an ordinary `<attribute>`, which other programs pass over. Converted models are stored, so none may change its
meaning: a new convention takes a new name, and raises `CURRENT_VERSION` if passing over it would change a result.
"""

PREFIX = "bddfta-"
# A model is written with the first version that can hold it, so that earlier releases still open most files.
VERSION_WITH_RULES = 2
VERSION_WITH_PROOF_TESTS = 3  # the failure model `proof-tested`
CURRENT_VERSION = 3

VERSION = "bddfta-conventions"  # on the model: the version of these conventions that it was written with
NAME = "bddfta-name"  # on any definition: its original name, where the standard forbids that
NAME_IN_TYPE = "bddfta-name="  # starts the `type` of an attribute, followed by its original name
MEMBER = "bddfta-member-"  # on a common cause group, followed by a member: its original name
ABOUT = "bddfta-about-"  # on a common cause group, followed by a member: JSON with its "label" and "attributes"
STATE = "bddfta-state-"  # on the model, followed by the state of a path: its original name
MISSION_TIME = "bddfta-mission-time"  # on the model: hours
TOPS = "bddfta-tops"  # on the model: its default gates, separated by blanks
FREQUENCY_EVENT = "bddfta-frequency-event"  # on an initiating event: the basic event or gate that starts it
FREQUENCY_PARAMETER = "bddfta-frequency-parameter"  # on an initiating event: the parameter that holds its frequency
FREQUENCY_END_STATE = "bddfta-frequency-end-state"  # on an initiating event: the end state that it continues
INITIATOR = "bddfta-initiator"  # on a basic event: "true" if its value is the frequency of an exclusive initiator
VALUE = "bddfta-value"  # on a basic event: the parameter that holds its real value, which may exceed 1
IGNORE = "bddfta-ignore"  # on a house event: "true" if it is ignored
CORRELATION = "bddfta-correlation"  # on a basic event or parameter: the correlation class of its deviates
# On a parameter: the failure model that its expression spells out, then the parameters that are its arguments.
COMPONENT = "bddfta-component"
# On the model, numbered from 1 (bddfta-end-state-1): JSON with "name", "label", "attributes", "parts" (the names of
# other end states) and "sequences" (pairs of an initiating event and a sequence). Names are the original ones.
END_STATE = "bddfta-end-state-"
# Since version 2. On the model, numbered from 1: JSON with the "text" of one rule in the language of docs/rules.md, and
# for one from SAPHIRE's files its "scope", as [kind of target, event tree, name].
RULE = "bddfta-rule-"
