package config

func (r resolver) resolveUpstream() {
	r.normalize("upstream", &r.Upstream, parseUpstream)
	r.UsersAlias = boolOr(r.UsersAlias, false)
}

func parseUpstream(text string) (string, error) {
	return parseOrigin(text, "remove it, since a request keeps its own path")
}
