package mcp

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
)

var readable = map[string]Message{
	`{"id": 7, "method": "tools/call", "params": {"name": "a", "arguments": {"name": "b", "name": "}\"{"}}}`: {json.RawMessage(`7`), toolsCall, "a"},
	` { "params" : { "x" : [ { } , ":" , "\\" ] , "n\u0061me" : "\u00e9" } , "method" : "tools\/call" } `:    {nil, toolsCall, "é"},
	`{"id": "a", "method": "prompts/get", "params": ["a"]}`:                                                  {json.RawMessage(`"a"`), "prompts/get", ""},
	`{"id": {}, "result": {"method": "tools/call"}}`:                                                         {},
	`{}`: {},
}

var refused = map[string]error{
	``: errNotJSON, `{} {}`: errNotJSON, `{"a": 1,}`: errNotJSON, "{\"a\": \"\xff\"}": errNotJSON, `{"a": NaN}`: errNotJSON,
	`[]`: errNotObject, `null`: errNotObject, `"{}"`: errNotObject,

	`{"method": "a", "method": "a"}`: errAmbiguous, `{"Method": "tools/call"}`: errAmbiguous, `{"me_thod": "tools/call"}`: errAmbiguous,
	`{"method\u0000": "tools/call"}`: errAmbiguous, `{"meth\ud800od": "tools/call"}`: errAmbiguous, `{"ıd": 1}`: errAmbiguous, `{"a": 1, "A": 2}`: errAmbiguous,
	`{"method": "tools/call", "params": {"name": "a", "Name": "b"}}`: errAmbiguous, `{"method": "tools/call", "params": {"name ": "b"}}`: errAmbiguous,

	`{"method": ["tools/call"]}`: errBadMethod, `{"method": null}`: errBadMethod, `{"method": "Tools/Call"}`: errBadMethod, `{"method": "tools/call\u0000"}`: errBadMethod,

	`{"method": "tools/call"}`: errNoTool, `{"method": "tools/call", "params": ["a"]}`: errNoTool, `{"method": "tools/call", "params": {"name": 1}}`: errNoTool,
	`{"method": "tools/call", "params": {"name": "a\u200b"}}`: errNoTool, `{"method": "tools/call", "params": {"name": "a\ud800"}}`: errNoTool,
}

func TestReadFindsTheToolOrRefuses(t *testing.T) {
	for body, want := range readable {
		if got, err := Read([]byte(body)); err != nil || fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%s: got %v, %v", body, got, err)
		}
	}
	for body, want := range refused {
		if _, err := Read([]byte(body)); fmt.Sprint(err) != want.Error() {
			t.Errorf("%s: got %v, want %v", body, err, want)
		}
	}
	var keys []string
	for i := range maxMembers + 1 {
		keys = append(keys, fmt.Sprintf(`"%d": 0`, i))
	}
	if _, err := Read([]byte("{" + strings.Join(keys, ",") + "}")); fmt.Sprint(err) != errTooMany.Error() {
		t.Errorf("too many keys gave %v", err)
	}
}

func TestHeadersMustAgreeWithTheBody(t *testing.T) {
	m := Message{Method: toolsCall, Tool: "é"}
	for _, c := range []struct {
		header http.Header
		agrees bool
	}{
		{nil, true},
		{http.Header{"Mcp-Method": {toolsCall}, "Mcp-Name": {"=?base64?w6k=?="}}, true},
		{http.Header{"Mcp-Method": {toolsCall, "ping"}}, false},
		{http.Header{"Mcp-Name": {"é", "b"}}, false},
		{http.Header{"Mcp-Name": {"w6k="}}, false},
	} {
		if err := m.CheckHeaders(c.header); (err == nil) != c.agrees {
			t.Errorf("%v: %v", c.header, err)
		}
	}
}

// FuzzRead holds Read to two other readings: one that matches keys exactly, and one that ignores their case.
func FuzzRead(f *testing.F) {
	for body := range readable {
		f.Add([]byte(body))
	}
	for body := range refused {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		m, err := Read(body)
		if err != nil {
			return
		}
		var exact, exactParams map[string]json.RawMessage
		var exactMethod, exactTool string
		var lax struct {
			Method string
			Params struct{ Name string }
		}
		_ = json.Unmarshal(body, &exact)
		_ = json.Unmarshal(exact["method"], &exactMethod)
		_ = json.Unmarshal(exact["params"], &exactParams)
		_ = json.Unmarshal(exactParams["name"], &exactTool)
		_ = json.Unmarshal(body, &lax)
		if m.Method != exactMethod || m.Method != lax.Method || (m.Method == toolsCall && (m.Tool != exactTool || m.Tool != lax.Params.Name)) {
			t.Errorf("read %+v, but others read %q %q and %+v", m, exactMethod, exactTool, lax)
		}
		if _, err := json.Marshal(m.ToolError("", nil)); err != nil {
			t.Errorf("the id cannot be sent back: %v", err)
		}
	})
}
