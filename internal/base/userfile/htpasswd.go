package userfile

import (
	"bufio"
	"errors"
	"io"
	"regexp"
	"strings"
)

var htpasswdLine = regexp.MustCompile(`(?m)^[^:,;\t\n]+:[!*]*(\$\w+\$|\{SHA\})`)

// readHtpasswd reads lines of name:hash. Apache skips a line that starts with #, and nginx allows a comment after the hash.
func (r *reader) readHtpasswd(text *bufio.Reader) error {
	l := r.layoutOf([]string{"username", "password"}, htpasswd)
	for line := 1; ; line++ {
		entry, err := text.ReadString('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		switch fields := strings.Split(strings.Trim(entry, blank), ":"); {
		case len(fields) == 1 && fields[0] == "", strings.HasPrefix(fields[0], "#"):
		case len(fields) == 1:
			r.fault(line, "write a name, a colon and a hash")
		default:
			r.add(line, l, []string{r.decode(line, fields[0]), r.decode(line, fields[1])}, nil)
		}
		if err != nil {
			return nil
		}
	}
}
