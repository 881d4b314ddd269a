---
# The users of the library.
users:
  '007':
    displayname: Zoë
    password: '$argon2id$v=19$m=8192,t=4,p=1$TDQ0T0ZFakxaOEo2UU1mQQ$XqpIas0aKeidP6pl2MJ3tx2c9HbNlVSAltmOE7biJmk'
    email: ada@example.com
    groups: [Staff]
  banned:
    disabled: true
    password: "$6$rounds=12000$Q4Oj9r8unFnAYAwH$8F2vBEnvwOVXotipoJ7voX7/2.tUp.zV6lD.GsJasfqFpynYDJZA35pqX3CkqPdqe.J4Znh2Kju3b5rvWu3D.0"
    email: banned@example.com
    groups: []
...
