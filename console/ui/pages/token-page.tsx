import { Card } from '../parts/basics.tsx';

export function TokenPage() {
  const submit = (event: SubmitEvent) => {
    event.preventDefault();
    sessionStorage.setItem('token', String(new FormData(event.target as HTMLFormElement).get('token')).trim());
    location.reload();
  };
  return (
    <div class="narrow">
      <Card title={sessionStorage.getItem('token') ? 'That token is wrong' : 'This server needs a token'}>
        <form class="fields" onSubmit={submit}>
          <label>
            The FRESHET_TOKEN that it was started with
            <input name="token" type="password" required pattern="[ -~]+" />
          </label>
          <button type="submit" class="primary">
            Continue
          </button>
        </form>
      </Card>
    </div>
  );
}
