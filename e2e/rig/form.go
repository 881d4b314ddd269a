package rig

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var (
	postedForm = regexp.MustCompile(`(?s)<form method="post" action="([^"]*)".*?</form>`)
	formInput  = regexp.MustCompile(`<input[^>]* name="([^"]+)"[^>]* value="([^"]*)"`)
)

// Submit posts the first of a page's forms that contains text, with its own values and then fields, given as name and value.
// It follows no redirect.
func (r *Reply) Submit(text string, fields ...string) *Reply {
	r.client.t.Helper()
	for _, form := range postedForm.FindAllStringSubmatch(r.Body, -1) {
		if !strings.Contains(form[0], text) {
			continue
		}
		values := url.Values{}
		for _, input := range formInput.FindAllStringSubmatch(form[0], -1) {
			values.Set(input[1], html.UnescapeString(input[2]))
		}
		for pair := range slices.Chunk(fields, 2) {
			values.Set(pair[0], pair[1])
		}
		return r.client.At(r.URL.Scheme+"://"+r.URL.Host).Post(html.UnescapeString(form[1]), values)
	}
	r.client.t.Fatalf("%s: status %d, and no form has %q\n%.2000s", r.what, r.Status, text, r.Body)
	return nil
}

// Script returns what a script on a Browsing client's page is: it has the cookies, sends the CSRF token, and asks for no page.
func (c *Client) Script() *Client {
	site, _ := url.Parse(c.URL) // It came from a server.
	script := c.With("Accept", "")
	for _, cookie := range c.http.Jar.Cookies(site) {
		if cookie.Name == "csrf_token" {
			script = script.With("X-CSRF-Token", cookie.Value)
		}
	}
	return script
}

// SignInWith presses the button of one of the providers in a Browsing client, and returns the last page.
// The provider must ask nothing.
func (c *Client) SignInWith(providerID string) *Reply {
	c.t.Helper()
	return c.Get("/api/auth/login?return_to=/app&provider=" + providerID).Want(http.StatusFound).Follow()
}
