package realm

import (
	"fmt"
	"testing"

	"github.com/gatehouse/gatehouse"
	"github.com/gatehouse/gatehouse/internal/testenv/standin"
)

func TestAMailedCodeOpensARealmsAccountOnlyWhereAResetWould(t *testing.T) {
	t.Parallel()
	for allowed, status := range map[bool]int{true: 200, false: 401} {
		t.Run(fmt.Sprint("allowed=", allowed), func(t *testing.T) {
			cfg, github := withGitHub(t, gatehouse.Config{})
			w := start(t, cfg, threeRoles, set("resetPasswordAllowed", allowed))
			w.AddUser(email("admin"), true)
			w.add("pat", password)
			w.Login(email("pat"))

			github.SignInAs(standin.Account{ID: "666", Email: email("pat")})
			browser := w.Browsing()
			page := browser.SignInWith("github")
			code := w.Mailed(email("pat"), func() { page = page.Submit("Mail me a code") }).Code
			page.Submit("code", "code", code)
			wantMe(browser, status)
		})
	}
}
