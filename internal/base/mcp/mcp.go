// Package mcp reads which tool a Model Context Protocol request calls, and words the reply that refuses one.
//
// The MCP server will parse the same body again, in its own way. So Read refuses whatever two parsers could differ on.
package mcp

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

const (
	toolsCall = "tools/call"
	// maxMembers is far more than a message or its params have.
	maxMembers = 64
	// maxName bounds a key, a method, a tool's name and an id, in bytes of JSON.
	maxName = 1024
)

var (
	errNotJSON   = identity.ErrBadRequest.Saying("The body is not valid JSON in UTF-8.")
	errNotObject = identity.ErrBadRequest.Saying("The body must be one JSON-RPC message. Batches are not accepted here.")
	errAmbiguous = identity.ErrBadRequest.Saying("The message or its params have a key twice, or in a spelling that JSON parsers differ on.")
	errTooMany   = identity.ErrBadRequest.Saying("The message or its params have over %d keys.", maxMembers)
	errBadMethod = identity.ErrBadRequest.Saying("The message's method must be a plain string, spelled as MCP spells it.")
	errNoTool    = identity.ErrBadRequest.Saying("A tools/call must give the tool's name, as a plain string, in params.name.")
	// ErrHeaderMismatch refuses a request whose headers name another method or tool than its body.
	ErrHeaderMismatch = identity.ErrBadRequest.Saying("The Mcp-Method or Mcp-Name header differs from the body.")
)

// Message is a JSON-RPC message, as far as rules care.
type Message struct {
	// ID is nil unless the message can be answered.
	ID json.RawMessage
	// Method is empty in a client's reply to the server.
	Method string
	// Tool is empty unless the method is tools/call.
	Tool string
}

// Read parses a request's body.
func Read(body []byte) (m Message, err error) {
	if !utf8.Valid(body) || !json.Valid(body) {
		return m, errNotJSON
	}
	message, err := members(body, errNotObject, "id", "method", "params")
	if err != nil {
		return m, err
	}
	if id := message["id"]; id != nil && len(id) <= maxName && (id[0] == '"' || id[0] == '-' || unicode.IsDigit(rune(id[0]))) {
		m.ID = bytes.Clone(id) // It would keep the whole body.
	}
	if message["method"] == nil {
		return m, nil
	}
	m.Method = plainString(message["method"])
	switch {
	case m.Method == "", m.Method != toolsCall && fold(m.Method) == fold(toolsCall):
		return m, errBadMethod
	case m.Method != toolsCall:
		return m, nil
	}
	params, err := members(message["params"], errNoTool, "name")
	if err != nil {
		return m, err
	}
	if m.Tool = plainString(params["name"]); m.Tool == "" {
		return m, errNoTool
	}
	return m, nil
}

// members returns the members of an object in valid JSON, by their folded keys. Those that are wanted must be spelled exactly so.
func members(data []byte, notObject error, wanted ...string) (map[string]json.RawMessage, error) {
	if data = bytes.TrimSpace(data); !bytes.HasPrefix(data, []byte("{")) {
		return nil, notObject
	}
	found := map[string]json.RawMessage{}
	for rest := bytes.TrimSpace(data[1:]); len(rest) > 0 && rest[0] != '}'; {
		var quoted, value []byte
		quoted, rest = cutValue(rest)
		value, rest = cutValue(rest)
		key := plainString(quoted)
		folded := fold(key)
		for _, name := range wanted {
			if folded == name && key != name {
				return nil, errAmbiguous
			}
		}
		if found[folded] != nil || key == "" {
			return nil, errAmbiguous
		}
		if found[folded] = value; len(found) > maxMembers {
			return nil, errTooMany
		}
	}
	return found, nil
}

// cutValue splits valid JSON, from inside an object, after its first key or value and the sign that follows that.
// Unlike a json.Decoder it copies nothing, and a tool's arguments can be large.
func cutValue(data []byte) (value, rest []byte) {
	depth, inString := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\':
			i++
		case inString:
		case depth == 0 && (c == ':' || c == ',' || c == '}'):
			return bytes.TrimSpace(data[:i]), bytes.TrimSpace(data[i+1:])
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
		}
	}
	return data, nil
}

// fold makes alike what some parser takes for the same: any letter case, with or without dashes, underscores and spaces.
func fold(s string) string {
	return strings.Map(func(r rune) rune {
		if r == '_' || r == '-' || unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, s)
}

// isPlain refuses what parsers cut a string at, or drop: control characters, invisible ones, and half a surrogate
// pair, which Go has replaced by now.
func isPlain(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r == utf8.RuneError || !unicode.IsGraphic(r) })
}

// plainString returns "" for any other value, and for one that is too long to be a name.
func plainString(value json.RawMessage) (s string) {
	if len(value) > maxName || json.Unmarshal(value, &s) != nil || !isPlain(s) {
		return ""
	}
	return s
}

// CheckHeaders refuses headers that contradict the message, since a server or a proxy may route by them.
func (m Message) CheckHeaders(h http.Header) error {
	for _, method := range h.Values("Mcp-Method") {
		if method != m.Method {
			return ErrHeaderMismatch
		}
	}
	for _, name := range h.Values("Mcp-Name") {
		if m.Tool != "" && decodeHeader(name) != m.Tool {
			return ErrHeaderMismatch
		}
	}
	return nil
}

// decodeHeader reads a value that may have the form =?base64?…?=.
func decodeHeader(value string) string {
	encoded, opens := strings.CutPrefix(value, "=?base64?")
	encoded, closes := strings.CutSuffix(encoded, "?=")
	if decoded, err := base64.StdEncoding.DecodeString(encoded); opens && closes && err == nil {
		return string(decoded)
	}
	return value
}
