package testenv

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
)

// reply is an HTTP response that has been read to its end.
type reply struct {
	request *http.Request
	status  int
	header  http.Header
	body    []byte
}

func jsonRequest(t testing.TB, method, address string, body any) *http.Request {
	t.Helper()
	var encoded bytes.Buffer
	if body != nil {
		check(t, json.NewEncoder(&encoded).Encode(body))
	}
	request, err := http.NewRequest(method, address, &encoded)
	check(t, err)
	request.Header.Set("Content-Type", "application/json")
	return request
}

func formRequest(t testing.TB, address string, form url.Values) *http.Request {
	t.Helper()
	request, err := http.NewRequest(http.MethodPost, address, strings.NewReader(form.Encode()))
	check(t, err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return request
}

func get(t testing.TB, address string) reply {
	t.Helper()
	return send(t, jsonRequest(t, http.MethodGet, address, nil))
}

func send(t testing.TB, request *http.Request) reply {
	t.Helper()
	// A cold Keycloak on a busy machine is slow to import its first realm.
	client := http.Client{Timeout: 4 * patience}
	response, err := client.Do(request)
	check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(t, err)
	return reply{request, response.StatusCode, response.Header, body}
}

func (r reply) String() string {
	return fmt.Sprintf("%s %s answered %d %s", r.request.Method, r.request.URL, r.status, r.body)
}

func (r reply) expect(t testing.TB, status int) reply {
	t.Helper()
	if r.status != status {
		t.Fatalf("%s; want status %d", r, status)
	}
	return r
}

func (r reply) decode(t testing.TB, out any) {
	t.Helper()
	if err := json.Unmarshal(r.body, out); err != nil {
		t.Fatalf("%s: %v", r, err)
	}
}
