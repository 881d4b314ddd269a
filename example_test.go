package gatehouse_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/gatehouse/gatehouse"
)

const apiKey = "an-example-key-0123456789"

// An app behind the gate. A real one passes the handler to http.ListenAndServe.
func Example() {
	dir, err := os.MkdirTemp("", "gatehouse")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)

	g, err := gatehouse.New(context.Background(), gatehouse.Config{
		DataDir:      dir,
		StaticAPIKey: apiKey,
		Routes:       []gatehouse.Rule{{Match: "GET /about", Public: true}},
		Console:      io.Discard, // Leave this out to see the link that creates the first admin.
	})
	if err != nil {
		panic(err)
	}
	defer g.Close()

	handler := g.Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if id, ok := gatehouse.IdentityFrom(r.Context()); ok {
			fmt.Fprintln(w, "Hello,", id.UserID)
		} else {
			fmt.Fprintln(w, "Hello, stranger")
		}
	}))

	get(handler, "/about", "")
	get(handler, "/notes", "")
	get(handler, "/notes", apiKey)
	// Output:
	// 200 Hello, stranger
	// 401 {"error":"authentication_required","message":"Sign in, or send a token in the Authorization header."}
	// 200 Hello, key:static
}

// Require alone guards one handler, and leaves the rest of the app open.
func ExampleGatehouse_Require() {
	dir, err := os.MkdirTemp("", "gatehouse")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)

	g, err := gatehouse.New(context.Background(), gatehouse.Config{DataDir: dir, Method: "api-key", StaticAPIKey: apiKey})
	if err != nil {
		panic(err)
	}
	defer g.Close()

	show := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprintln(w, "This is", r.URL.Path) })
	mux := http.NewServeMux()
	mux.Handle("GET /status", show)
	mux.Handle("GET /reports", g.Require(gatehouse.Rule{Admin: true})(show))

	get(mux, "/status", "")
	get(mux, "/reports", "a-wrong-key")
	get(mux, "/reports", apiKey)
	// Output:
	// 200 This is /status
	// 401 {"error":"invalid_token","message":"The API key is not valid."}
	// 200 This is /reports
}

// get prints the reply to one request.
func get(handler http.Handler, path, bearer string) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, path, nil)
	if bearer != "" {
		r.Header.Set("Authorization", "Bearer "+bearer)
	}
	handler.ServeHTTP(w, r)
	fmt.Print(w.Code, " ", w.Body)
}
