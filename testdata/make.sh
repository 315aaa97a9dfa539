#!/bin/sh
# Rebuilds the archives in this directory from the files in hello/ and repositories/.
# Needs raco and zip.
set -eu
cd "$(dirname "$0")"

PLTCOLLECTS="$PWD/hello/collects:" raco pack --collect hello.plt hello >/dev/null

# The same archive, as it looks after being quoted in a reply from a Windows mail client.
{
    printf 'Subject: Re: the hello package\n\nHere it is again.\n\n'
    sed 's/^/> /' hello.plt
    printf '\n-- \nThe course team\n'
} | sed 's/$/\r/' >hello-mailed.txt

# Zips with the layout of GitHub's "Download ZIP".
rm -rf downloads
mkdir downloads
cd repositories
for repository in *; do
    find "$repository" | LC_ALL=C sort | zip -qX@ "../downloads/$repository.zip"
done
