package table

import (
	"bytes"
	"encoding/json"
)

// A jsonObject is the members of one object. It stands in for encoding/json,
// which allocates for each, and refuses the NaN that Python writes.
type jsonObject struct {
	members []jsonMember
}

// A jsonMember's value is a string's text, empty for null, or else as typed.
type jsonMember struct{ key, value []byte }

const jsonSpace = " \t"

func (o *jsonObject) parse(text []byte) bool {
	o.members = o.members[:0]
	c := cursor(text)
	if !c.punctuation('{') {
		return false
	}
	for !c.punctuation('}') {
		if len(o.members) > 0 && !c.punctuation(',') {
			return false
		}
		key, ok := c.jsonString()
		if !ok || !c.punctuation(':') {
			return false
		}
		value, ok := c.jsonValue()
		if !ok {
			return false
		}
		o.members = append(o.members, jsonMember{key, value})
	}
	return len(c) == 0
}

// punctuation takes a character, if it is next, and the space around it.
func (c *cursor) punctuation(mark byte) bool {
	if c.skip(jsonSpace); len(*c) == 0 || (*c)[0] != mark {
		return false
	}
	*c = (*c)[1:]
	c.skip(jsonSpace)
	return true
}

func (c *cursor) jsonString() (text []byte, ok bool) {
	if len(*c) == 0 || (*c)[0] != '"' {
		return nil, false
	}
	escaped := false
	for i := 1; i < len(*c); i++ {
		switch (*c)[i] {
		case '\\':
			escaped = true
			i++
		case '"':
			quoted := (*c)[:i+1]
			if *c = (*c)[i+1:]; !escaped {
				return quoted[1:i], true
			}
			var decoded string
			err := json.Unmarshal(quoted, &decoded)
			return []byte(decoded), err == nil
		}
	}
	return nil, false
}

func (c *cursor) jsonValue() (value []byte, ok bool) {
	start := *c
	if len(start) > 0 && start[0] == '"' {
		value, ok = c.jsonString()
		return trim(value), ok
	}
	for depth := 0; len(*c) > 0; {
		switch next := (*c)[0]; {
		case depth == 0 && (next == ',' || next == '}'):
			if value = trim(start[:len(start)-len(*c)]); string(value) == "null" {
				return value[:0], true
			}
			return value, len(value) > 0 && (value[0] == '{' || value[0] == '[' || !bytes.ContainsAny(value, ` ":`))
		case next == '"':
			if _, ok := c.jsonString(); !ok {
				return nil, false
			}
			continue
		case next == '{' || next == '[':
			depth++
		case next == '}' || next == ']':
			depth--
		}
		*c = (*c)[1:]
	}
	return nil, false
}
