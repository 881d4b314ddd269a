package binary_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"testing"

	"golang.org/x/crypto/argon2"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestACommandHoldsOnTheServersVeryNextRequest(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		const email, newPassword = "ada@example.com", "another fine password"
		in := newInstall(t, databaseURL)
		p := in.serve("--upstream", startApp(t, rig.Echo))
		in.addUser(email)
		endsSessions := func(args ...string) {
			byToken, byCookie := signIn(p.Client, email, rig.Password)
			for range 2 { // The second time is from the cache.
				byToken.Get("/app").Want(http.StatusOK)
				byCookie.Get("/app").Want(http.StatusOK)
			}
			in.run(newPassword, args...)
			byToken.Get("/app").Want(http.StatusUnauthorized)
			byCookie.Get("/app").Want(http.StatusUnauthorized)
		}

		endsSessions("users", "lock", email)
		login(p.Client, email, rig.Password, false).Want(http.StatusUnauthorized, "account_locked")
		in.run("", "users", "unlock", email)

		endsSessions("users", "set-password", email)
		login(p.Client, email, rig.Password, false).Want(http.StatusUnauthorized, "invalid_credentials")
		login(p.Client, email, newPassword, false).Want(http.StatusOK)
	})
}

func TestImportedUsersSignInWithTheirOldPasswordsAndIDs(t *testing.T) {
	t.Parallel()
	// The password is shorter than a new one may be. The bcrypt hash was made by crypt(3).
	const password, bcrypt = "old pw", "05$abcdefghijklmnopqrstuu/cqzBN1.Uu/p022cgg4xsoYnq/1NYcm"
	salt, b64 := []byte("sixteen bytes..."), base64.RawStdEncoding.EncodeToString
	users := []struct{ id, hash string }{
		{"9007199254740993", "$2a$" + bcrypt},
		{"0b9f6c1e-8a53-4c7e-9d0a-1f2e3d4c5b6a", "$2b$" + bcrypt},
		{"auth0|5f7c", "$2y$" + bcrypt},
		{"user_2N.x", "$argon2id$v=19$m=4096,t=3,p=4$" + b64(salt) + "$" + b64(argon2.IDKey([]byte(password), salt, 3, 4096, 4, 32))},
	}
	file := "id,email,password_hash,email_verified,status\n" +
		",locked@example.com,$2a$" + bcrypt + ",t,locked\n,unconfirmed@example.com,$2a$" + bcrypt + ",f,\n,none@example.com,,t,\n"
	for i, u := range users {
		file += fmt.Sprintf("%s,user%d@example.com,%q,t,\n", u.id, i, u.hash)
	}

	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		in := newInstall(t, databaseURL)
		p := in.serve("--upstream", startApp(t, rig.Echo))
		in.run(file, "users", "import", "-")
		for i, u := range users {
			email := fmt.Sprintf("user%d@example.com", i)
			login(p.Client, email, password+"*", false).Want(http.StatusUnauthorized, "invalid_credentials")
			byToken, byCookie := signIn(p.Client, email, password)
			byToken.Get("/app").Want(http.StatusOK).Has("headers.X-Gatehouse-User", u.id)
			byCookie.Get("/app").Want(http.StatusOK).Has("headers.X-Gatehouse-User", u.id)
			p.Bearer(rig.StaticKey).Get("/api/auth/users/"+url.PathEscape(u.id)).Want(http.StatusOK).Has("user.email", email)
		}
		login(p.Client, "locked@example.com", password, false).Want(http.StatusUnauthorized, "account_locked")
		login(p.Client, "unconfirmed@example.com", password, false).Want(http.StatusForbidden, "email_unconfirmed")
		login(p.Client, "none@example.com", password, false).Want(http.StatusUnauthorized, "invalid_credentials")
	})
}
