package redirecturi

import (
	"slices"
	"strings"
	"testing"

	whatwg "github.com/nlnwa/whatwg-url/url"
)

// uris says of each whether a client of the settings may have it, and whether any client may.
var uris = map[string][2]bool{
	"https://app.example/cb?a=1": {true, true}, "http://localhost:1/": {true, true}, "http://127.0.0.1": {true, true}, "http://[::1]:80/cb": {true, true},
	cursorURI: {true, true}, "com.example.app:/cb": {true, false}, "cursor://other/cb": {true, false},

	"": {}, "/cb": {}, "//app.example/": {}, "https:app.example": {}, "https:///app.example": {}, "http://app.example/": {}, "http://127.0.0.2/": {},
	"http://localhost.example/": {}, "http://localhost@app.example/": {}, "https://a.example\\@b.example/": {}, "https://app.example/#": {},
	"https://*.example/": {}, "https://app.example:99999/": {}, "https://bücher.example/": {}, "https://a%2eb.example/": {}, "https://app.example/ x": {},
	"javascript:alert(1)": {}, "JavaScript://a/%0aalert(1)": {}, "data:text/html,x": {}, "file:///etc/passwd": {}, "https://a.example/" + strings.Repeat("a", 500): {},
}

func TestWhichURIsAClientMayHave(t *testing.T) {
	for uri, want := range uris {
		if got := [2]bool{Check(uri) == nil, IsOpenToAll(uri)}; got != want {
			t.Errorf("%q: got %v, want %v", uri, got, want)
		}
	}
}

func TestOnlyALoopbackPortMayDiffer(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"http://localhost/cb", "http://localhost:8000/cb"}: true, {"http://[::1]:1/cb", "http://[::1]/cb"}: true, {"https://a.example/", "https://a.example/"}: true,
		{"http://localhost/cb", "http://127.0.0.1/cb"}: false, {"http://localhost/cb", "http://localhost:1/cb?x"}: false, {"http://localhost/cb", "http://localhost:1/%63b"}: false,
		{"https://localhost/", "https://localhost:1/"}: false, {"https://a.example/", "https://a.example:443/"}: false, {"https://a.example/", "https://A.example/"}: false,
		{"", ""}: false,
	} {
		if Matches(pair[0], pair[1]) != want {
			t.Errorf("%q: want %t", pair, want)
		}
	}
}

// FuzzMatches holds what passes to the URL parser that browsers have.
func FuzzMatches(f *testing.F) {
	for uri := range uris {
		f.Add(uri)
	}
	f.Fuzz(func(t *testing.T, uri string) {
		inBrowser, err := whatwg.Parse(uri)
		if err != nil {
			return // A browser goes nowhere.
		}
		if Matches("http://localhost/cb", uri) && (inBrowser.Hostname() != "localhost" || inBrowser.Pathname() != "/cb" || inBrowser.Username() != "") {
			t.Errorf("it matches, and leads to %s", inBrowser)
		}
		if !IsOpenToAll(uri) || uri == cursorURI {
			return
		}
		isLoopback := slices.Contains([]string{"localhost", "127.0.0.1", "[::1]"}, inBrowser.Hostname())
		if inBrowser.Scheme() != "https" && !isLoopback {
			t.Errorf("it is open to all, and leads to %s", inBrowser)
		}
		if shown, err := whatwg.Parse(inBrowser.Scheme() + "://" + Place(uri)); err != nil || shown.Host() != inBrowser.Host() {
			t.Errorf("it is shown as %s, and leads to %s", Place(uri), inBrowser)
		}
	})
}
