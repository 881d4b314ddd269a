package gate

import (
	"bytes"
	"encoding/json"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
)

// This file finds the group that a request names. The app will parse the request again, in its own way. So
// whatever any parser might take for that name is collected too, and they must all agree.

// nameGroups fills in the group conditions that the rule table could not. It leaves r's body whole, and may replace it.
func (v *Visit) nameGroups(needs *policy.Needs, r *http.Request, lone bool) error {
	needs.Groups = slices.Clone(needs.Groups)
	var body []byte
	for i := range needs.Groups {
		g := &needs.Groups[i]
		var found candidates
		switch g.In {
		case policy.InPath:
			if lone {
				g.Value = r.PathValue(g.Name)
			}
			continue
		case policy.InQuery:
			found.inQuery(v.query, g.Name, true)
		case policy.InBody:
			var err error
			if body == nil {
				if body, err = v.readJSON(r); err != nil {
					return err
				}
			}
			found.inJSON(body, strings.Split(g.Name, "."), true)
			found.inQuery(v.query, g.Name, false) // Some frameworks merge the two.
		}
		if g.Value = found.value; found.differ {
			return identity.Invalid(g.Name, "The request gives %s more than once, with different values.", g.Name)
		}
	}
	return nil
}

// candidates gathers the values under a name. Only the exact name can give value, but a look-alike can differ from it.
type candidates struct {
	value, first string
	seen, differ bool
}

func (c *candidates) add(value string, exact bool) {
	if c.seen && value != c.first {
		c.differ = true
	}
	if c.seen, c.first = true, value; exact {
		c.value = value
	}
}

func (c *candidates) inQuery(query, name string, counts bool) {
	for pair := range strings.SplitSeq(query, "&") {
		c.inPair(pair, name, counts)
		if strings.Contains(pair, ";") { // Some parsers split there too.
			for part := range strings.SplitSeq(pair, ";") {
				c.inPair(part, name, false)
			}
		}
	}
}

func (c *candidates) inPair(pair, name string, counts bool) {
	key, value, _ := strings.Cut(pair, "=")
	key, value = unescapeLoosely(key), unescapeLoosely(value)
	// PHP drops leading spaces, stops at a NUL, and reads any sign as "_". Many read name[] as name.
	plain, _, _ := strings.Cut(strings.TrimLeft(key, " ["), "\x00")
	if end := strings.IndexAny(plain, "[]"); key == name || spelledLike(plain, name) || (end >= 0 && spelledLike(plain[:end], name)) {
		c.add(value, counts && key == name)
	}
}

func unescapeLoosely(s string) string {
	if decoded, err := url.QueryUnescape(s); err == nil {
		return decoded
	}
	return s
}

// inJSON looks at every member of an object that could be path[0]: parsers differ on case, and on which duplicate wins.
func (c *candidates) inJSON(data []byte, path []string, exact bool) {
	if len(path) == 0 {
		var text string
		if json.Unmarshal(data, &text) != nil {
			if text = string(data); data[0] < '0' || data[0] > '9' {
				text, exact = "\x00"+text, false // It is no number either, and equals no string.
			}
		}
		c.add(text, exact)
		return
	}
	object := json.NewDecoder(bytes.NewReader(data))
	if open, _ := object.Token(); open != json.Delim('{') {
		c.add("", false)
		return
	}
	for object.More() {
		token, _ := object.Token()
		var member json.RawMessage
		if object.Decode(&member) != nil {
			return
		}
		if key, _ := token.(string); strings.EqualFold(withoutSigns(key), withoutSigns(path[0])) {
			c.inJSON(member, path[1:], exact && key == path[0])
		}
	}
}

// withoutSigns makes group_id and groupId alike.
var withoutSigns = strings.NewReplacer("_", "", "-", "").Replace

// readJSON reads a body that the app can only take for JSON, and puts it back.
func (v *Visit) readJSON(r *http.Request) ([]byte, error) {
	if v.forwarded {
		return nil, identity.ErrForbidden.Saying("This route's rule reads the request's body, which forward-auth never sees.")
	}
	if r.Body == nil || r.ContentLength == 0 {
		return []byte{}, nil
	}
	kind, params, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	isJSON := kind == "application/json" || (strings.HasPrefix(kind, "application/") && strings.HasSuffix(kind, "+json"))
	if charset := params["charset"]; !isJSON || len(r.Header["Content-Type"]) > 1 || r.Header["Content-Encoding"] != nil || (charset != "" && !strings.EqualFold(charset, "utf-8")) {
		return nil, identity.ErrBadRequest.Saying("The body must be uncompressed UTF-8, sent as application/json.")
	}
	defer v.body.release() // From here on, the memory is the app's.
	body, err := v.readBody(r)
	if err != nil {
		return nil, err
	}
	if !json.Valid(body) {
		return nil, identity.ErrBadRequest.Saying("The body is not valid JSON.")
	}
	return body, nil
}
