import { expect, test } from 'vitest';
import { hideSqlSecrets, hideUrlSecrets } from '../../src/core/secrets.js';

test.each(['password', 'sslpassword', 'trustCertificateKeyStorePassword', 'password1', 'access_token', 'api-key'])(
  'the parameter %s of a URL is hidden, and its neighbours are not',
  (name) => {
    const url = `jdbc:mysql://host/db?user=me&${name}=hunter2&useSSL=true`;
    expect(hideUrlSecrets(url)).toBe(url.replace('hunter2', '******'));
    expect(hideSqlSecrets(`'url' = '${url}'`)).toBe(`'url' = '${url.replace('hunter2', '*******')}'`);
  },
);
